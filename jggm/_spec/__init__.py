"""The models and priors that users construct, checked and bound to kernels."""
