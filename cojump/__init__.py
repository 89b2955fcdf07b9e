"""The public API of cojump-monitor."""
