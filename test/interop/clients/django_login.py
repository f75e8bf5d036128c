"""Reads a site's settings and logins as JSON, and prints the group names of each user that Django lets in."""

import json
import logging
import sys

import django
import ldap
from django.conf import settings
from django.contrib.auth import authenticate
from django.core.management import call_command
from django_auth_ldap import config

site = json.load(sys.stdin)
# An LDAP error is only logged, and would pass for a refusal.
logging.basicConfig(level=logging.WARNING)

settings.configure(
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    AUTHENTICATION_BACKENDS=["django_auth_ldap.backend.LDAPBackend"],
    AUTH_LDAP_SERVER_URI=site["url"],
    AUTH_LDAP_USER_SEARCH=config.LDAPSearch(site["people"], ldap.SCOPE_SUBTREE, "(uid=%(user)s)"),
    AUTH_LDAP_GROUP_SEARCH=config.LDAPSearch(
        site["groups"], ldap.SCOPE_SUBTREE, "(|(objectClass=groupOfNames)(objectClass=groupOfURLs))"
    ),
    AUTH_LDAP_GROUP_TYPE=getattr(config, site["groupType"])(),
    AUTH_LDAP_REQUIRE_GROUP=site["required"],
)
django.setup()
call_command("migrate", verbosity=0)

users = [authenticate(username=name, password=password) for name, password in site["logins"]]
json.dump({user.username: sorted(user.ldap_user.group_names) for user in users if user}, sys.stdout)
