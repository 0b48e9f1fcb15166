"""A throwaway certificate authority, with a certificate each for a VTN on loopback and a VEN."""

import hashlib
import ipaddress
import ssl
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from tankwise_sim.vtn.base import HOST, Json


@dataclass(frozen=True)
class Certificates:
    folder: Path

    @classmethod
    def make(cls, folder: Path) -> "Certificates":
        """Those already in the folder are used again."""
        made = cls(folder.absolute())
        if not made.certificate("ca").exists():
            folder.mkdir(parents=True, exist_ok=True)
            keys = {name: rsa.generate_private_key(65537, 2048) for name in ("vtn", "ven", "ca")}
            for name, key in keys.items():
                pem = serialization.Encoding.PEM
                made.key(name).touch(0o600)
                made.key(name).write_bytes(
                    key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
                )
                made.certificate(name).write_bytes(_issue(name, key, keys["ca"]).public_bytes(pem))
        return made

    def certificate(self, name: str) -> Path:
        return self.folder / f"{name}.crt"

    def key(self, name: str) -> Path:
        return self.folder / f"{name}.key"

    def fingerprint(self, name: str) -> str:
        """In OpenADR's form: the last ten bytes of the SHA-256."""
        der = ssl.PEM_cert_to_DER_cert(self.certificate(name).read_text())
        return hashlib.sha256(der).digest()[-10:].hex(":").upper()

    def server_context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=self.certificate("ca"))
        context.verify_mode = ssl.CERT_REQUIRED
        context.load_cert_chain(self.certificate("vtn"), self.key("vtn"))
        return context

    def ven_settings(self) -> Json:
        return {
            "ca": str(self.certificate("ca")),
            "certificate": str(self.certificate("ven")),
            "key": str(self.key("ven")),
        }


def _issue(name: str, key: rsa.RSAPrivateKey, authority: rsa.RSAPrivateKey) -> x509.Certificate:
    def subject(role: str) -> x509.Name:
        return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"tankwise test {role}")])

    now, signs = datetime.now(UTC), name == "ca"
    usage = x509.KeyUsage(True, False, not signs, False, False, signs, signs, False, False)
    hosts = [x509.DNSName("localhost"), x509.IPAddress(ipaddress.ip_address(HOST))]
    return (
        x509.CertificateBuilder(subject("ca"), subject(name), key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=365))
        .add_extension(x509.BasicConstraints(ca=signs, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectAlternativeName(hosts), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.public_key()), critical=False)
        .sign(authority, hashes.SHA256())
    )
