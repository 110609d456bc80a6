"""The front end for GNU MathProg: from a model and its data files to the same typed program as EML's.

Start at `statements.py`. What MathProg means and EML cannot say has its own nodes in the IR.
"""
