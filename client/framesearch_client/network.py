"""The way to a server, as the environment's proxy and certificate variables set it.

httpx reads them all when a client is made, and raises for any that it dislikes. Here only those that bear on the one
address are read, and a message names the one at fault.
"""

import contextlib
import ipaddress
import os
import re
import urllib.request

import httpx

from .errors import ClientError

_CERTIFICATE_VARIABLES = ("SSL_CERT_FILE", "SSL_CERT_DIR")  # In the order in which httpx looks.
# By OpenSSL's words for what is wrong with a certificate. Trusting another authority would mend none of these.
_CERTIFICATE_FAULTS = {
    r"(Hostname|IP address) mismatch": (
        "Use the name that the certificate was made for, or make it again with this one in its subjectAltName."
    ),
    r"has expired|not yet valid": "Check this machine's clock, and renew the certificate if the clock is right.",
    r"key usage|Key Identifier|Basic Constraints|invalid CA": (
        "A certificate lacks an extension; Python insists on them from 3.13 on. Make the authority's certificate "
        "again with basicConstraints=critical,CA:TRUE, keyUsage=critical,keyCertSign and subjectKeyIdentifier=hash, "
        "and the server's with authorityKeyIdentifier=keyid."
    ),
    r"too weak|too small": "Make the certificate again, with SHA-256 and a key of at least 2048 bits.",
}


def open_transport(address: httpx.URL) -> tuple[httpx.HTTPTransport, str]:
    """The transport, and what to tell the user about its proxy if the server cannot be reached."""
    try:
        verify = httpx.create_ssl_context() if address.scheme == "https" else False
    except OSError as error:
        raise ClientError(f"Cannot read the certificates ({error.strerror or error}). {_authority_advice()}") from None
    limits = httpx.Limits(max_connections=None, max_keepalive_connections=None)
    proxies = urllib.request.getproxies()
    kind = address.scheme if proxies.get(address.scheme) else "all"
    proxy = proxies.get(kind)
    if not proxy or _is_this_machine(address.host) or _is_exempt(address, proxies.get("no", "")):
        return httpx.HTTPTransport(verify=verify, limits=limits), ""
    spellings = (name for name in (f"{kind}_proxy", f"{kind}_proxy".upper()) if os.environ.get(name))
    variable = next(spellings, "the system's proxy setting")
    way_round = f"To go without it, add {address.host} to no_proxy."
    try:
        transport = httpx.HTTPTransport(verify, limits=limits, proxy=proxy if "://" in proxy else f"http://{proxy}")
    except ImportError:
        raise ClientError(f"{variable} names a SOCKS proxy, which needs `pip install socksio`. {way_round}") from None
    except (ValueError, httpx.InvalidURL):  # Its value is not shown: it may hold a password.
        raise ClientError(f"{variable} is not an http://, https:// or socks5:// address. {way_round}") from None
    return transport, f" The request went through the proxy in {variable}. {way_round}"


def tls_advice(trouble: str) -> str:
    """What to do about a handshake that failed with these words."""
    if "CERTIFICATE_REQUIRED" in trouble:
        return "It asks for a client certificate, which framesearch does not send."
    if "CERTIFICATE" not in trouble:
        return "Check that it serves HTTPS."
    known = (advice for words, advice in _CERTIFICATE_FAULTS.items() if re.search(words, trouble))
    return next(known, None) or _authority_advice()


def _authority_advice() -> str:
    for variable in _CERTIFICATE_VARIABLES:
        if place := os.environ.get(variable):
            return f"{variable} is {place}: make it name the certificate of the server's authority, or unset it."
    return "If the server's certificate is from an authority of your own, name that one's file in SSL_CERT_FILE."


def _is_this_machine(host: str) -> bool:
    """A cluster's proxy cannot reach this machine's loopback."""
    with contextlib.suppress(ValueError):
        number = ipaddress.ip_address(host)
        return number.is_loopback or number.is_unspecified
    return host.rstrip(".").rpartition(".")[2] == "localhost"


def _is_exempt(address: httpx.URL, no_proxy: str) -> bool:
    """Its entries are `*`, networks, or hosts and domains, each perhaps with a scheme and a port."""
    names = {address.host, address.netloc.decode()}
    for entry in no_proxy.lower().replace(",", " ").split():
        with contextlib.suppress(ValueError):
            if ipaddress.ip_address(address.host) in ipaddress.ip_network(entry.strip("[]"), strict=False):
                return True
        domain = entry.removeprefix(f"{address.scheme}://").lstrip("*.").rstrip("/")
        if entry == "*" or any(f".{name}".endswith(f".{domain}") for name in names):
            return True
    return False
