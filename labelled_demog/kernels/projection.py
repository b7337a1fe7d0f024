"""One step of the whole population, forwards or backwards."""

from . import Array
from .chain import Chain
from .products import row_times, times_column


class Projection:
    """The projection matrix A, as what ages and what returns to the first age."""

    def __init__(self, ageing: Array, births: Array) -> None:
        self.ageing, self.births = ageing, births
        self._chain = Chain(ageing)

    def forward(self, population: Array) -> Array:
        """A n"""
        following = self._chain.advance(population)
        following[..., 0, :] += times_column(self.births, population).sum(axis=-2)
        return following

    def backward(self, values: Array) -> Array:
        """x A"""
        return self._chain.expect(values) + row_times(values[..., :1, :], self.births)

    def of_members(self, members: Array) -> "Projection":
        return Projection(self.ageing[members], self.births[members])
