"""The routes that register networks, RUs and DUs. They run in threads, since a write waits for the disk."""

from collections.abc import Callable
from typing import Any, Literal

from fastapi import APIRouter, Request, Response

from sarams.api.bodies import json_bytes, json_response, parse_body
from sarams.api.etags import TagHeaders, check_preconditions, content_tag, tagged_response
from sarams.api.openapi import DU_EXAMPLES, NETWORK_EXAMPLES, PATCH_EXAMPLES, RU_EXAMPLES, operation
from sarams.api.problems import ProblemError
from sarams.api.service import service_of
from sarams.errors import Fault, InvalidInputError
from sarams.schema.base import Id, InputModel
from sarams.schema.explain import validate
from sarams.schema.network import Du, Network, Ru
from sarams.schema.registration import (
    DuRegistration,
    NetworkList,
    NetworkPatch,
    NetworkSummary,
    RuRegistration,
    UnreadableNetwork,
)
from sarams.store.base import StoredNetwork, UnreadableNetworkError
from sarams.suggest import nearest_ids

UnitKind = Literal["ru", "du"]

router = APIRouter(tags=["Registration"])


class _PathIds(InputModel):
    id: Id
    ru: Id | None = None
    du: Id | None = None


class _Addressed:
    """The network that a request's path names, or with a `kind`, the unit in it."""

    def __init__(self, request: Request, kind: UnitKind | None = None) -> None:
        try:
            ids = validate(_PathIds, request.path_params)
        except InvalidInputError as error:
            raise InvalidInputError(*(Fault(f"path.{field}", fix) for field, fix in error.faults)) from None
        self._request = request
        self._service = service_of(request)
        self._kind = kind
        self._network_id = ids.id
        self.unit_id = ids.ru or ids.du or ""

    def read(self) -> Response:
        registered = self._service.registry.get(self._network_id)
        resource = self._require(registered)
        return tagged_response(self._request, json_bytes(resource), self._tags(registered))

    def write(self, edit: Callable[[Network], Network | None], *, create: bool = False) -> Response:
        """The preconditions are checked inside the store's transaction, so two writers cannot both pass."""

        def guarded(current: StoredNetwork | None) -> Network | None:
            if not create:
                self._require(current)
            subject = self._kind.upper() if self._kind else "network"
            exists = self._find(current) is not None
            check_preconditions(self._request, self._tags(current), subject=subject, exists=exists)
            return edit(current.network if current else Network())

        change = self._service.registry.edit(self._network_id, guarded, prune=self._service.ready.is_set())
        tags = self._tags(change.after)
        if (written := self._find(change.after)) is None:
            return Response(None, 204, tags)
        return json_response(written, 201 if self._find(change.before) is None else 200, tags)

    def _find(self, registered: StoredNetwork | None) -> Network | Ru | Du | None:
        if registered is None:
            return None
        return _units(registered.network, self._kind).get(self.unit_id) if self._kind else registered.network

    def _require(self, registered: StoredNetwork | None) -> Network | Ru | Du:
        if registered is None:
            raise self._service.registry.not_found(self._network_id)
        if self._kind is None:
            return registered.network
        units = _units(registered.network, self._kind)
        if self.unit_id not in units:
            hint = nearest_ids(self.unit_id, units)
            raise ProblemError(404, f"The network has no {self._kind.upper()} {self.unit_id!r}. {hint}")
        return units[self.unit_id]

    def _tags(self, registered: StoredNetwork | None) -> TagHeaders:
        """Clients read the network's version from a unit's ETag, so the unit's own tag has its own header."""
        if registered is None:
            return {}
        tags = {"ETag": f'"{registered.version}"'}
        if self._kind and (unit := self._find(registered)):
            tags["Unit-ETag"] = content_tag(json_bytes(unit))
        return tags


@router.get("/networks", **operation(answer=NetworkList))
def list_networks(request: Request) -> Response:
    """Every registered network, by id."""
    store = service_of(request).registry.store
    networks = []
    unreadable = []
    for network_id, version in store.versions().items():
        try:
            if found := store.get(network_id):
                counts = {"ru_count": len(found.network.rus), "du_count": len(found.network.dus)}
                networks.append(NetworkSummary(id=network_id, version=found.version, **counts))
        except UnreadableNetworkError as error:
            unreadable.append(
                UnreadableNetwork(
                    id=network_id,
                    version=version,
                    reason="damaged" if error.is_damaged else "newer_release",
                    message=str(error),
                )
            )
    content = json_bytes(NetworkList(networks=networks, unreadable=unreadable))
    return tagged_response(request, content, {"ETag": content_tag(content)})


@router.put(
    "/networks/{id}",
    **operation(ids=["id"], body=Network, examples=NETWORK_EXAMPLES, answer=Network, write="create"),
)
def put_network(request: Request) -> Response:
    """Create or replace a whole network, atomically."""
    addressed = _Addressed(request)
    network = parse_body(request, Network)
    return addressed.write(lambda _: network, create=True)


@router.get("/networks/{id}", **operation(ids=["id"], answer=Network))
def get_network(request: Request) -> Response:
    """A network with its defaults filled in, in the form that PUT takes."""
    return _Addressed(request).read()


@router.patch(
    "/networks/{id}",
    **operation(ids=["id"], body=NetworkPatch, examples=PATCH_EXAMPLES, answer=Network, write="change"),
)
def patch_network(request: Request) -> Response:
    """Set the power budget, the watched areas, the terrain, or some settings of the radio or the frame."""
    addressed = _Addressed(request)
    patch = parse_body(request, NetworkPatch)
    changes = patch.model_dump(exclude_unset=True)
    if patch.terrain:
        changes["terrain"] = patch.terrain  # as it is, so that it is not inflated and checked again

    def patched(network: Network) -> Network:
        if "watch" in changes:
            changes["watch"] = changes["watch"] or []
        radio = changes.get("radio", {})
        fields = {**dict(network), **changes, "radio": {} if radio is None else dict(network.radio) | radio}
        if network.frame and changes.get("frame") is not None:
            fields["frame"] = dict(network.frame) | changes["frame"]
        return validate(Network, fields)

    return addressed.write(patched)


@router.delete("/networks/{id}", **operation(ids=["id"], write="change"))
def delete_network(request: Request) -> Response:
    """Remove a network, with its warm start and its metrics."""
    return _Addressed(request).write(lambda _: None)


def _units(network: Network, kind: UnitKind) -> dict[str, Ru | Du]:
    return {unit.id: unit for unit in (network.rus if kind == "ru" else network.dus)}


def _with_units(network: Network, kind: UnitKind, units: dict[str, Ru | Du]) -> Network:
    return validate(Network, {**dict(network), f"{kind}s": list(units.values())})


def _put_unit(request: Request, kind: UnitKind, registration: RuRegistration | DuRegistration) -> Response:
    addressed = _Addressed(request, kind)
    unit_id = addressed.unit_id
    if registration.id not in (None, unit_id):
        raise InvalidInputError(Fault("id", f"differs from {unit_id!r} in the path; leave it out"))
    fields: dict[str, Any] = {**dict(registration), "id": unit_id}
    unit = Ru(**fields) if kind == "ru" else Du(**fields)

    def with_unit(network: Network) -> Network:
        # A unit that registers again keeps its place in the list.
        return _with_units(network, kind, _units(network, kind) | {unit_id: unit})

    return addressed.write(with_unit, create=True)


def _delete_unit(request: Request, kind: UnitKind) -> Response:
    addressed = _Addressed(request, kind)

    def without_unit(network: Network) -> Network:
        units = _units(network, kind)
        del units[addressed.unit_id]
        return _with_units(network, kind, units)

    return addressed.write(without_unit)


@router.put(
    "/networks/{id}/rus/{ru}",
    **operation(ids=["id", "ru"], body=RuRegistration, examples=RU_EXAMPLES, answer=Ru, write="create"),
)
def put_ru(request: Request) -> Response:
    """Register one RU, before or after its DU. The network is created if need be."""
    return _put_unit(request, "ru", parse_body(request, RuRegistration))


@router.get("/networks/{id}/rus/{ru}", **operation(ids=["id", "ru"], answer=Ru))
def get_ru(request: Request) -> Response:
    """One RU, with its defaults filled in."""
    return _Addressed(request, "ru").read()


@router.delete("/networks/{id}/rus/{ru}", **operation(ids=["id", "ru"], write="change"))
def delete_ru(request: Request) -> Response:
    """Remove one RU."""
    return _delete_unit(request, "ru")


@router.put(
    "/networks/{id}/dus/{du}",
    **operation(ids=["id", "du"], body=DuRegistration, examples=DU_EXAMPLES, answer=Du, write="create"),
)
def put_du(request: Request) -> Response:
    """Register one DU, before or after its RUs. The network is created if need be."""
    return _put_unit(request, "du", parse_body(request, DuRegistration))


@router.get("/networks/{id}/dus/{du}", **operation(ids=["id", "du"], answer=Du))
def get_du(request: Request) -> Response:
    """One DU."""
    return _Addressed(request, "du").read()


@router.delete("/networks/{id}/dus/{du}", **operation(ids=["id", "du"], write="change"))
def delete_du(request: Request) -> Response:
    """Remove one DU. Its RUs stay registered, and idle until it returns."""
    return _delete_unit(request, "du")
