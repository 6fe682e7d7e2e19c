"""The classes and functions that users hold. They delegate, and compute nothing."""
