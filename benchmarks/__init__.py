"""Measurements of Cellsmith beside other tools. They are no part of the installed package."""
