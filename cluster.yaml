# A Ray cluster with pqray on machines of your own. Fill in the three values marked below, and then:
#
#   pip wheel --no-deps --wheel-dir dist .
#   pip freeze | grep '^ray==' > dist/ray.txt
#   ray up cluster.yaml --no-config-cache
#
# Each machine needs ssh, rsync, and the same version of Python as yours, with venv. See docs/cluster.md.
cluster_name: pqray

provider:
  type: local
  head_ip: HEAD_IP # fill in
  worker_ips: [WORKER_IP_1, WORKER_IP_2] # fill in

auth:
  ssh_user: USER # fill in
  # ssh_private_key: ~/.ssh/id_ed25519 # Copied to the head, which logs in to the workers with it.

file_mounts:
  ~/pqray-dist: ./dist

setup_commands:
  - test -x ~/pqray-env/bin/python || python3 -m venv ~/pqray-env
  # Ray's launcher expects to find `ray` in the shell that it opens.
  - grep -qs pqray-env ~/.bashrc || echo 'export PATH="$HOME/pqray-env/bin:$PATH"' >> ~/.bashrc
  # The newest wheel goes in even if its version has not changed, and then whatever it needs. The Ray in
  # ray.txt is yours, which the nodes must match. Without that file they get the newest that pqray allows.
  - >-
    wheel=$(ls -t ~/pqray-dist/pqray-*.whl | head -n 1) &&
    ~/pqray-env/bin/python -m pip install --quiet --force-reinstall --no-deps "$wheel" &&
    ~/pqray-env/bin/python -m pip install --quiet "$wheel[cluster]" $(grep -s . ~/pqray-dist/ray.txt)

# `ray stop` ends every Ray process of that user on the machine. A node takes the address at which ssh reached it.
head_start_ray_commands:
  - ray stop
  # In order: the autoscaler that can start workers on listed machines; a lost node is noticed well within a run's
  # patience; and no usage report leaves, not even the one that says that they are off.
  - >-
    RAY_enable_autoscaler_v2=0
    RAY_health_check_period_ms=1000 RAY_health_check_timeout_ms=3000 RAY_health_check_failure_threshold=5
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
    ray start --head --port=6379 --node-ip-address=$(echo $SSH_CONNECTION | cut -d ' ' -f 3)
    --autoscaling-config=~/ray_bootstrap_config.yaml --include-dashboard=false --disable-usage-stats

worker_start_ray_commands:
  - ray stop
  - >-
    ray start --address=$RAY_HEAD_IP:6379 --node-ip-address=$(echo $SSH_CONNECTION | cut -d ' ' -f 3)
    --disable-usage-stats
