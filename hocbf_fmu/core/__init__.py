"""What runs inside a pythonfmu FMU.

This folder is copied into each FMU under another name. It imports nothing from the rest of the package,
and needs only the standard library.
"""
