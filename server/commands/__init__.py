"""One module for each command of `frappy-boards`."""
