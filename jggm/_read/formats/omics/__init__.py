"""Matrices of genes, proteins and metabolites."""
