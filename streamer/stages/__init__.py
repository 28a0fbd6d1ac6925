"""`base` is the contract. Beside it, a folder for each stage: its settings and its kernels."""
