"""Banks' regulatory liquidity: the LCR, the NSFR and the cash-flow ladder."""
