"""Private: geometry and users' matrices in, the impurity problem out."""
