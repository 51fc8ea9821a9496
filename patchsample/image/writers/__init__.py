"""The formats that we write ourselves, in any type that they hold."""
