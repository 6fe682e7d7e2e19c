"""Subjects who have several rows, each of which the fit takes for another subject."""
