"""The numerical kernels, which take arrays and return arrays. Internal.

Block sizes that many modules share are in `blocks`. Every other tolerance or tuning, in this
package or outside it, is a constant of the module that uses it, with its reason beside it.
"""
