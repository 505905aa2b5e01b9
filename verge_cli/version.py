"""The version of the software, recorded in every chain file."""

VERSION = "1.0.0"
