"""The version of the software, recorded in every chain file."""

VERSION = "2.0.0"
