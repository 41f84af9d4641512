"""What people look at in a browser: the live dashboard, and reports of recordings."""
