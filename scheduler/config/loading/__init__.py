"""From a settings file to checked settings, and to their reference page."""
