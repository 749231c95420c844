"""From a file to its columns, and from its columns to numbers in the project's units."""
