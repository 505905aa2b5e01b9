"""The version of the software, recorded in every chain file."""

VERSION = "3.0.0"
