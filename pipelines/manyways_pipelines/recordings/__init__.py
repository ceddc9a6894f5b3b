"""Reading recordings and cutting them into trials."""
