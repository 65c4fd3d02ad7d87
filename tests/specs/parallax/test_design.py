"""PARALLAX's testing strategy and power. The paths are model-labelled, from 2.5.2; the powers are section 3's own."""

from tests.studies import grid

# One-sided p-values of H1 to H4, and the hypotheses that fall.
PATHS = grid("""
    0.0226 0.0026 0.0001 0.0001 |         | neither primary falls, so nothing else is tested
    0.0224 0.0026 0.0226 0.0001 | 1       | H3 stands at 0.0225, so H2 is not tested again
    0.0224 0.0251 0.0224 0.0001 | 1 3     | H2 stands at 0.025, and H4 is not reached
    0.0224 0.0249 0.0224 0.0251 | 1 2 3   | H2 falls at the second try, and H4 stands at 0.025
    0.0224 0.0249 0.0224 0.0249 | 1 2 3 4 | and H4 falls at 0.025
    0.0226 0.0024 0.0026 0.0001 | 2       | H3 stands at 0.0025
    0.0226 0.0024 0.0024 0.0026 | 2 3     | H4 stands at 0.0025, and nothing goes back to H1
    0.0226 0.0024 0.0024 0.0024 | 2 3 4   | H4 falls, and still nothing goes back to H1
    0.0224 0.0024 0.0251 0.0001 | 1 2     | H3 stands at 0.025
    0.0224 0.0024 0.0249 0.0251 | 1 2 3   | H4 stands at 0.025
    0.0224 0.0024 0.0249 0.0249 | 1 2 3 4 | all fall
    0.0225 0.0025 0.025  0.025  | 1 2 3 4 | each on its level""")
