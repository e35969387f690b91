"""The least residual at many points of the complex plane, which makes a pseudospectrum."""
