"""Narrow absorption lines: those that mark a galaxy's neutral gas, and those that fall near Lyα."""
