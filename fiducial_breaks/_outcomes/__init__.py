"""What a model says once its dates are averaged over: by how much things changed, and what comes next."""
