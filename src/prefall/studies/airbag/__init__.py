"""The pieces of the airbag paper's studies (Botonis et al. 2022)."""
