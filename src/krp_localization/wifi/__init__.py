"""Running the system's WiFi tools and parsing their output."""
