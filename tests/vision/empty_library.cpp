// A library with nothing but a name, which is all that the stand-in provider asks of it.
