"""Comparing a model's dynamics with recorded data. docs/method/validation.md explains the method.

equations, record      what is compared
arguments              the box in which each step starts
affine, flow           where the model can be one sample later
observer, comparison   the residuals and their bands, also with states that have no sensor
consistency            whether they fit, and the least bounds with which they would
estimation, fit        the values of parameters
flaws, suspects        the likely cause of a misfit
excitation             commands that move a plant FMU within its limits
finding, words         all of that, for the user
"""
