import pytest
from pydantic import ValidationError

from tankwise.site.web import Web


@pytest.mark.parametrize(
    ("given", "open_to_read", "encrypted", "warnings"),
    [
        ({}, True, False, 0),
        ({"host": "Localhost"}, True, False, 0),
        ({"host": "[::1]"}, True, False, 0),
        ({"require_login": True}, False, False, 0),
        ({"hostnames": "plant.example"}, False, False, 0),
        ({"host": "0.0.0.0"}, False, True, 1),
        ({"host": "::", "certificate": "site.pem"}, False, True, 0),
        ({"host": "0.0.0.0", "tls": False, "require_login": False}, False, False, 1),
    ],
)
def test_anything_beyond_loopback_needs_credentials_and_gets_tls(given, open_to_read, encrypted, warnings):
    web = Web(**given)
    assert (web.open_to_read, web.encrypted, len(list(web.advice()))) == (open_to_read, encrypted, warnings)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"host": "gateway"}, "not an IP address"),
        ({"hostnames": ["https://plant.example"]}, "leave out any https://"),
        ({"key": "key.pem"}, "needs a 'certificate'"),
        ({"certificate": "site.pem", "tls": False}, "would not be used"),
        ({"port": 70000}, "65535"),
        ({"url": "javascript:alert(1)"}, "not a web address"),
        ({"url": "https://ann:secret@plant.example"}, "no user name or password"),
    ],
)
def test_mistakes_are_explained(given, cause):
    with pytest.raises(ValidationError, match=cause):
        Web(**given)


@pytest.mark.parametrize(
    ("given", "link"),
    [
        ({}, None),
        ({"host": "0.0.0.0"}, None),
        ({"hostnames": "plant.example"}, None),
        ({"hostnames": "plant.example", "url": "https://plant.example/"}, "https://plant.example/"),
        ({"host": "0.0.0.0", "hostnames": ["plant.example", "plant"]}, "https://plant.example:8080"),
        ({"host": "fd00::7", "tls": False, "port": 80}, "http://[fd00::7]:80"),
    ],
)
def test_the_link_is_given_only_where_it_is_known_to_lead_there(given, link):
    assert Web(**given).link == link
