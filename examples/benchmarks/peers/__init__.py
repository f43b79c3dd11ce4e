"""Other libraries' optimizers and tuners, behind common interfaces."""
