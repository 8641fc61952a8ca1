"""BioNetGen's language, its `.net` files, and the program itself."""
