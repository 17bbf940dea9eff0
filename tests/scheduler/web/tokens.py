"""One token for each role."""

ROLES = {"wall": "reader", "scada": "plant", "desk": "trader", "anna": "operator"}
NAMED = f"http.tokens=[{', '.join(f'{{name: {name}, role: {role}}}' for name, role in ROLES.items())}]"
PRIVATE = "http.read_needs_token=true"


def token_of(name):
    return f"the-invented-token-of-{name}-0123456789-0123456789"


def bearer(name):
    return {"Authorization": f"Bearer {token_of(name)}"}


def set_tokens(monkeypatch):
    for name in ROLES:
        monkeypatch.setenv(f"MEDVIND_TOKEN_{name.upper()}", token_of(name))
