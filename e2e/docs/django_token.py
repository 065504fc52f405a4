"""Signs a user in to a real Django, and prints what the guide's view gives them and a stranger."""

import json
import sys

import django
from django.conf import settings

settings.configure(
    SECRET_KEY="only-for-this-test",
    ALLOWED_HOSTS=["testserver"],
    ROOT_URLCONF=__name__,
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "django.contrib.sessions"],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
    ],
)
django.setup()
urlpatterns = []


def main(folder):
    # These can be imported only once Django is set up.
    from django.contrib.auth.models import User
    from django.core.management import call_command
    from django.test import Client
    from django.urls import path

    sys.path.insert(0, folder)
    from views import presignd_token

    urlpatterns.append(path("presignd-token", presignd_token))
    call_command("migrate", verbosity=0)
    client = Client()
    stranger = client.get("/presignd-token").status_code
    client.force_login(User.objects.create(pk=7, username="alice"))
    print(json.dumps({"stranger": stranger, **client.get("/presignd-token").json()}))


main(sys.argv[1])
