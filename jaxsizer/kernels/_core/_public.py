"""Let a public kernel run under whatever settings and sharding its caller has chosen."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import jax
from jax import Array
from jax.sharding import PartitionSpec

Arguments = ParamSpec("Arguments")
Out = TypeVar("Out")


def with_usual_promotion(function: Callable[Arguments, Out]) -> Callable[Arguments, Out]:
    """Multiply by masks and broadcast as NumPy does, even if the caller is strict about its own.

    A derivative rule needs this too, since JAX traces it after its kernel has returned.
    """

    @functools.wraps(function)
    def usual(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Out:
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            return function(*arguments, **keywords)

    return usual


def public_kernel(*, static_argnames: Sequence[str] = ()) -> Callable[[Callable[..., Any]], Any]:
    """Return `jax.jit` for a kernel that users call.

    On the explicit axes of `jax.make_mesh`, every gather and reshape would have to name its own
    sharding. So the compiler chooses inside a kernel, and a vmapped result is sharded as its batch.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        @functools.wraps(function)
        def on_any_mesh(*arguments: Any, **keywords: Any) -> Any:
            leaves, structure = jax.tree.flatten((arguments, keywords))
            arrays = [leaf if isinstance(leaf, Array) else None for leaf in leaves]
            meshes = [jax.typeof(one).sharding.mesh for one in arrays if one is not None]
            meshes = [m for m in (jax.sharding.get_abstract_mesh(), *meshes) if m.explicit_axes]
            if not meshes:
                return function(*arguments, **keywords)

            def of_arrays(arrays: list[Array | None]) -> Any:
                given = (
                    old if new is None else new for old, new in zip(leaves, arrays, strict=True)
                )
                arguments, keywords = jax.tree.unflatten(structure, given)
                return function(*arguments, **keywords)

            with jax.sharding.use_abstract_mesh(meshes[0]):
                return jax.sharding.auto_axes(
                    of_arrays, axes=meshes[0].explicit_axes, out_sharding=PartitionSpec()
                )(arrays)

        return jax.jit(with_usual_promotion(on_any_mesh), static_argnames=static_argnames)

    return decorate
