"""The built-in SCM deciders."""
