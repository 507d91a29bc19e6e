"""The certificates and the key for OPC UA. The content tells PEM from DER, not the suffix."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from asyncua.crypto.uacrypto import x509_from_der
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from koopman_enmpc.errors import InputError
from koopman_enmpc.live.servers import OpcUa


class Identity(NamedTuple):
    """The files' contents are in DER."""

    uri: str
    """The one in the client's certificate, which a server holds against the client's own word."""
    certificate: bytes
    key: bytes
    server_certificate: bytes


def identity_of(server: OpcUa) -> Identity | None:
    if not (server.cert_file and server.key_file and server.server_cert_file):
        return None
    ours = _loaded(server.cert_file, _certificate, "a certificate")
    theirs = _loaded(server.server_cert_file, _certificate, "a certificate")
    key = _loaded(server.key_file, _key, "a private key with no passphrase")
    if key.public_key() != ours.public_key():
        raise InputError(f"opcua: {server.key_file} is not the key of {server.cert_file}.")
    try:
        names = ours.extensions.get_extension_for_class(x509.SubjectAlternativeName)
        uri = names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except (ValueError, IndexError, x509.ExtensionNotFound):
        raise InputError(
            f"opcua: {server.cert_file} must be a certificate with a URI in its subjectAltName."
        ) from None
    secret = key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())
    return Identity(uri, ours.public_bytes(Encoding.DER), secret, theirs.public_bytes(Encoding.DER))


def _loaded(path: Path, load: Callable[[bytes, bool], Any], what: str) -> Any:
    try:
        content = path.read_bytes()
        return load(content, b"-----BEGIN" in content)
    except OSError as error:
        raise InputError(f"opcua: {path} cannot be read: {error.strerror}. Check it.") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"opcua: {path} must be {what}, in PEM or DER.") from None


def _certificate(content: bytes, is_pem: bool) -> x509.Certificate:
    if is_pem:
        return x509.load_pem_x509_certificate(content)
    certificate = x509_from_der(content)  # It takes the first of a chain.
    if certificate is None:
        raise ValueError
    return certificate


def _key(content: bytes, is_pem: bool) -> Any:
    load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    return load(content, None)
