"""A customer's identity provider, played by pysaml2, which shares no code with the service.

pysaml2 starts the xmlsec1 program for each signature, which is slow. So unless a test asks for `xmlsec1`, what pysaml2
has written is signed and encrypted here, with lxml and cryptography.
"""

import base64
import hashlib
import os
import subprocess
import tempfile
from datetime import timedelta
from functools import cache
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from lxml import etree
from saml2 import BINDING_HTTP_POST, BINDING_HTTP_REDIRECT, xmldsig
from saml2.config import IdPConfig
from saml2.metadata import entity_descriptor
from saml2.saml import AUTHN_PASSWORD, NAMEID_FORMAT_EMAILADDRESS, NameID
from saml2.server import Server
from saml2.sigver import pre_signature_part, verify_redirect_signature

from idp.core import clock
from tests.support.api import http_client
from tests.support.programs import require

NS = {
    "samlp": "urn:oasis:names:tc:SAML:2.0:protocol",
    "saml": "urn:oasis:names:tc:SAML:2.0:assertion",
    "md": "urn:oasis:names:tc:SAML:2.0:metadata",
    "ds": "http://www.w3.org/2000/09/xmldsig#",
    "xenc": "http://www.w3.org/2001/04/xmlenc#",
}
SHA256 = {"sign_alg": xmldsig.SIG_RSA_SHA256, "digest_alg": xmldsig.DIGEST_SHA256}
AES_GCM, RSA_OAEP = "http://www.w3.org/2009/xmlenc11#aes256-gcm", NS["xenc"] + "rsa-oaep-mgf1p"
_TEMPLATE = """<EncryptedData xmlns="{xenc}" Type="{xenc}Element"><EncryptionMethod Algorithm="{cipher}"/>
<KeyInfo xmlns="{ds}"><EncryptedKey xmlns="{xenc}"><EncryptionMethod Algorithm="{transport}"/>
<CipherData><CipherValue/></CipherData></EncryptedKey></KeyInfo><CipherData><CipherValue/></CipherData></EncryptedData>"""
_folder = tempfile.TemporaryDirectory()


@cache
def key_files(name="first", days=365, bits=2048):
    """The paths of a private key and of its certificate."""
    key, subject = rsa.generate_private_key(65537, bits), x509.Name.from_rfc4514_string(f"CN={name}")
    end = clock.now() + timedelta(days=days)
    certificate = x509.CertificateBuilder(subject, subject, key.public_key(), 1, end - timedelta(days=999), end)
    pem, paths = serialization.Encoding.PEM, [Path(_folder.name, f"{name}.{kind}") for kind in ("key", "crt")]
    paths[0].write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    paths[1].write_bytes(certificate.sign(key, hashes.SHA256()).public_bytes(pem))
    return tuple(map(str, paths))


@cache
def private_key(path):
    return serialization.load_pem_private_key(Path(path).read_bytes(), None, unsafe_skip_rsa_key_validation=True)


def one(root, path):
    (found,) = root.xpath(path, namespaces=NS)
    return found


def message_in(page):
    """The binding and the parameters with which the service sends the browser to the provider."""
    if page.location:
        return BINDING_HTTP_REDIRECT, dict(parse_qsl(urlsplit(page.location).query))
    assert page.html.select_one("input[name^=SAML]"), f"not on the way to the provider: {page.status} {page.text}"
    return BINDING_HTTP_POST, page.form()[2]


@cache
def _server(url, keys, binding, logout):
    """Making one is slow, so one serves many connections, as a real provider does."""
    endpoints = {"single_sign_on_service": [(f"{url}/sso", binding)]}
    endpoints |= {"single_logout_service": [(f"{url}/slo", binding)]} if logout else {}
    settings = {
        "entityid": f"{url}/entity",
        "service": {"idp": {"endpoints": endpoints, "policy": {"default": {"lifetime": {"minutes": 5}}}}},
        "key_file": keys[0],
        "cert_file": keys[1],
        "xmlsec_binary": require("xmlsec1"),
        "metadata": {"inline": []},
    }
    server = Server(config=IdPConfig().load(settings))
    return server, str(entity_descriptor(server.config))


class IdentityProvider:
    def __init__(self, url="https://idp.example.com", keys=None, binding=BINDING_HTTP_REDIRECT, logout=True):
        self.url, self.keys, self.binding = url, keys or key_files(), binding
        self.server, self.metadata = _server(url, self.keys, binding, logout)

    def connect(self, tenant, api=None, **settings):
        """Makes the connection, and reads the service's metadata as a provider's admin would have it read."""
        source = {} if "metadataUrl" in settings else {"metadataXml": self.metadata}
        self.tenant = tenant
        self.connection = (api or tenant.api).post(
            "/connections", **{"type": "saml", "name": "Acme SSO"} | source | settings
        )
        self.id, self.path = self.connection["id"], f"/connections/{self.connection['id']}"
        return self.learn(self.connection)

    def learn(self, connection):
        self.connection = connection
        self.service_metadata = http_client().get(connection["spMetadataUrl"]).text
        sources = self.server.metadata.metadata
        for outdated in [key for key, source in sources.items() if connection["spEntityId"] in source.entity]:
            del sources[outdated]
        self.server.metadata.load("inline", self.service_metadata)
        return self

    def verify(self, binding, values):
        """Fails unless the service signed the message."""
        if binding == BINDING_HTTP_POST:
            assert b"SignatureValue" in base64.b64decode(values.get("SAMLRequest") or values["SAMLResponse"])
            return  # pysaml2 checks it as it parses the message
        certificates = self.server.metadata.certs(self.connection["spEntityId"], "spsso", "signing")
        assert any(verify_redirect_signature(values, self.server.sec.sec_backend, each) for _, each in certificates)

    def read_request(self, binding, values):
        self.verify(binding, values)
        return self.server.parse_authn_request(values["SAMLRequest"], binding).message

    def response(
        self,
        request_id,
        name,
        attributes=None,
        *,
        name_format=NAMEID_FORMAT_EMAILADDRESS,
        context=AUTHN_PASSWORD,
        signs=("Assertion",),
        algorithms=SHA256,
        edit=None,
        encrypt=None,
        xmlsec1=False,
    ):
        """`edit` changes the response before it is signed. `encrypt` is a cipher and a key transport."""
        made = self.server.create_authn_response(
            {},
            request_id,
            self.connection["acsUrl"],
            self.connection["spEntityId"],
            name_id=NameID(format=name_format, text=name),
            authn={"class_ref": context},
            sign_response=False,
            sign_assertion=False,
            encrypt_assertion=False,
        )
        root = etree.fromstring(str(made).encode())
        _add_attributes(one(root, "saml:Assertion"), attributes or {})
        _move_times(root)
        self.session_index = one(root, "//@SessionIndex")
        if edit:
            edit(root)
        if "Assertion" in signs:
            root = self._sign(root, one(root, "saml:Assertion"), algorithms, xmlsec1)
        if encrypt:
            self.encrypt(one(root, "saml:Assertion"), "EncryptedAssertion", *encrypt, xmlsec1=xmlsec1)
        return self._sign(root, root, algorithms, xmlsec1) if "Response" in signs else root

    def answer(self, page, name, attributes=None, *, tamper=None, **options):
        """The form that the provider has the browser post. `tamper` changes the response after it is signed."""
        binding, values = message_in(page)
        self.request = self.read_request(binding, values)
        root = self.response(self.request.id, name, attributes, **options)
        return posted((tamper and tamper(root)) or root, values["RelayState"])

    def complete(self, page, name, attributes=None, **options):
        """Takes a browser that is on its way here back to the service."""
        return page.browser.post(self.connection["acsUrl"], self.answer(page, name, attributes, **options))

    def start(self, browser=None):
        return (browser or self.tenant.browser()).get(self.connection["loginUrl"])

    def sign_in(self, name, attributes=None, browser=None, **options):
        return self.complete(self.start(browser), name, attributes, **options)

    def log(self):
        """Newest first."""
        return self.tenant.api.list(f"{self.path}/logs")

    def last_attempt(self):
        return self.tenant.api.get(f"{self.path}/logs", limit=1)["data"][0]

    def _sign(self, root, element, algorithms, xmlsec1):
        certificate = "".join(Path(self.keys[1]).read_text().splitlines()[1:-1])
        template = etree.fromstring(str(pre_signature_part(element.get("ID"), certificate, **algorithms)).encode())
        unsigned = _canonical(element)
        element.insert(1, template)
        if algorithms == SHA256 and not xmlsec1:
            one(template, ".//ds:DigestValue").text = base64.b64encode(hashlib.sha256(unsigned).digest())
            value = private_key(self.keys[0]).sign(_canonical(template[0]), padding.PKCS1v15(), hashes.SHA256())
            one(template, "ds:SignatureValue").text = base64.b64encode(value)
            return root
        name = element.tag[1:].replace("}", ":")
        signed = self.server.sec.sign_statement(etree.tostring(root).decode(), name, node_id=element.get("ID"))
        return etree.fromstring(signed.encode())

    def encrypt(self, element, holder_name, cipher, transport, *, plain=None, xmlsec1=False):
        """In place. It is encrypted as text, so that it keeps its prefixes. `plain` is other text to send for it."""
        published = one(etree.fromstring(self.service_metadata), "//*[@use='encryption']//ds:X509Certificate").text
        is_usual = (cipher, transport) == (AES_GCM, RSA_OAEP)
        encrypted = (_encrypt if is_usual and not xmlsec1 else _encrypt_with_xmlsec1)(
            _TEMPLATE.format(cipher=cipher, transport=transport, **NS),
            base64.b64decode(published),
            etree.tostring(element) if plain is None else plain,
        )
        holder = etree.Element(f"{{{NS['saml']}}}{holder_name}")
        holder.append(encrypted)
        element.getparent().replace(element, holder)


def posted(response, state=None):
    document = response if isinstance(response, bytes) else etree.tostring(response)
    return {"SAMLResponse": base64.b64encode(document).decode()} | ({"RelayState": state} if state else {})


def _canonical(element):
    return etree.tostring(element, method="c14n", exclusive=True)


def _encrypt(template, certificate, plain):
    key, nonce, encrypted = os.urandom(32), os.urandom(12), etree.fromstring(template)
    oaep = padding.OAEP(padding.MGF1(hashes.SHA1()), hashes.SHA1(), None)
    wrapped_key, data = encrypted.iterfind(".//xenc:CipherValue", NS)
    wrapped_key.text = base64.b64encode(x509.load_der_x509_certificate(certificate).public_key().encrypt(key, oaep))
    data.text = base64.b64encode(nonce + AESGCM(key).encrypt(nonce, plain, None))
    return encrypted


def _encrypt_with_xmlsec1(template, certificate, plain):
    folder = Path(_folder.name)
    for name, content in (("template.xml", template.encode()), ("service.der", certificate), ("plain.xml", plain)):
        (folder / name).write_bytes(content)
    session_key = "des-192" if "tripledes" in template else "aes-256"
    command = ["xmlsec1", "--encrypt", "--pubkey-cert-der", "service.der", "--session-key", session_key]
    command += ["--lax-key-search"] * _is_strict() + ["--binary-data", "plain.xml", "template.xml"]
    return etree.fromstring(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


@cache
def _is_strict():
    """From 1.3 on, xmlsec1 has to be told to use a key that the template doesn't name."""
    return " 1.2." not in subprocess.run(["xmlsec1", "--version"], capture_output=True, text=True).stdout


def _add_attributes(assertion, attributes):
    """Under exactly these names, which pysaml2 would translate. Pairs may repeat a name."""
    saml = f"{{{NS['saml']}}}"
    etree.strip_elements(assertion, f"{saml}AttributeStatement")
    statement = etree.SubElement(assertion, f"{saml}AttributeStatement") if attributes else None
    for name, values in attributes.items() if isinstance(attributes, dict) else attributes:
        attribute = etree.SubElement(statement, f"{saml}Attribute", Name=name)
        for value in [values] if isinstance(values, str) else values:
            etree.SubElement(attribute, f"{saml}AttributeValue").text = value


def _move_times(root):
    """To the service's clock, which a test may have moved."""
    for name, minutes in (("AuthnInstant", 0), ("NotBefore", 0), ("NotOnOrAfter", 5)):
        for element in root.xpath(f"//*[@{name}]"):
            element.set(name, f"{clock.now() + timedelta(minutes=minutes):%Y-%m-%dT%H:%M:%SZ}")
