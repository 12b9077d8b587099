"""Every method, by name. The widget, the command and the recipe all read this."""

from napari_nonlocal.methods.auto.method import Auto
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.base.settings import suggest
from napari_nonlocal.methods.group_wiener import GroupWiener
from napari_nonlocal.methods.local_sure import LocalSURE
from napari_nonlocal.methods.multiscale.method import Multiscale
from napari_nonlocal.methods.nfpr import NFPR
from napari_nonlocal.methods.nlm_sap import NLMSAP
from napari_nonlocal.methods.nlmeans import NLMeans
from napari_nonlocal.methods.rnl import RNL
from napari_nonlocal.methods.tv import TV

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (Auto, Multiscale, GroupWiener, RNL, NLMeans, TV, LocalSURE, NLMSAP, NFPR)
}


def method_named(name: str) -> type[Method]:
    try:
        return METHODS[name.lower()]
    except KeyError:
        raise ValueError(f"There is no method {name!r}: {suggest(name, list(METHODS))}.") from None


def as_method(method: object) -> Method:
    if isinstance(method, str):
        return method_named(method)()
    if isinstance(method, Method):
        return method
    raise TypeError(
        f"method must be a name such as 'rnl' or settings such as RNL(), not {method!r}."
    )
