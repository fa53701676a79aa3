"""The built-in engines. The registry imports each when it is first asked for."""
