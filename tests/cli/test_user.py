import pytest
import typer
from typer.testing import CliRunner

from tankwise.cli.user import command
from tankwise.inputs.errors import InputError
from tankwise.web.accounts import Accounts


@pytest.fixture
def user(repository, tmp_path):
    app = typer.Typer()
    app.command()(command)

    def run(action, *arguments, typed=None):
        site = str(repository / "config/sites/hotel.yaml")
        line = [action, site, *arguments, "--state", str(tmp_path)]
        return CliRunner().invoke(app, line, input=typed, catch_exceptions=False).stdout

    return run


def test_users_and_tokens_are_added_changed_and_removed(user, tmp_path):
    accounts = Accounts(tmp_path)
    user("add", "maria", "--role", "operator", typed="\ufeffa long password\r\n")
    assert accounts.check_password("maria", "a long password").role == "operator"
    assert accounts.check_password("maria", user("password", "maria", "--generate").strip())
    token = user("token", "prometheus").strip()
    assert accounts.check_token(token).role == "viewer"
    user("role", "maria", "--role", "viewer")
    assert user("list") == "user  viewer   maria\ntoken viewer   prometheus\n"
    user("remove", "prometheus")
    assert accounts.check_token(token) is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["add"], "give a name"),
        (["add", "sam"], "a password needs 10"),
        (["remove", "utilty"], "did you mean 'utility'"),
        (["password", "utility", "--generate"], "is a token"),
        (["role", "utility"], "give --role"),
        (["password", "utility", "--role", "operator"], "does not go with"),
    ],
)
def test_mistakes_are_explained(user, arguments, cause):
    user("token", "utility")
    with pytest.raises(InputError, match=cause):
        user(*arguments, typed="")
