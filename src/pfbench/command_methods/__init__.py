"""A method as a command: a program in any language that talks in lines of JSON."""
