"""The built-in SCM modelers."""
