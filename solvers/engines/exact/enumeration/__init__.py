"""Every plan of the general model, each settled on its own: the check on the other engines."""
