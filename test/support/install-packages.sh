#!/bin/sh
# Installs the named Debian packages that are missing. Starts no service, now or at the next boot.
set -eu

missing=
for name; do
  dpkg-query -W -f '${Status}\n' "$name" 2>/dev/null | grep -q 'ok installed' || missing="$missing $name"
done
[ -n "$missing" ] || exit 0
if [ "$(id -u)" != 0 ]; then
  echo "These Debian packages are needed, and only root can install them:$missing" >&2
  exit 1
fi

exec 9>"${TMPDIR:-/tmp}/apt.lock"
flock 9
export DEBIAN_FRONTEND=noninteractive
apt-get -qq update
added=$(apt-get --simulate --no-install-recommends install $missing | sed -n 's/^Inst \([^ ]*\) (.*/\1/p')
if echo "$added" | grep -E '^lib(nss|pam)-' >&2; then
  echo "Installing the packages above would change how this machine finds its users. Unpack them instead." >&2
  exit 1
fi

# Debian's way to tell package scripts not to start daemons. A machine's own policy stands.
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
  trap 'rm -f $policy' EXIT
  trap 'exit 1' INT TERM
  printf '#!/bin/sh\nexit 101\n' >$policy
  chmod +x $policy
fi
apt-get -qq -o DPkg::Lock::Timeout=600 --no-install-recommends install $missing

for name in $added; do
  for unit in $(dpkg -L "$name" | sed -En 's,.*/systemd/system/([^/@]*\.(service|socket|timer|target))$,\1,p'); do
    DPKG_MAINTSCRIPT_PACKAGE=$name deb-systemd-helper disable "$unit"
  done
done
