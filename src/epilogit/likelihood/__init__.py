"""Log-likelihoods over a design matrix, with their scores, information and penalties."""
