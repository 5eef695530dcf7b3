"""Opening and writing any file safely. What a file means is the business of `formats` and `bags`."""
