# A Ray cluster on your own servers. Edit the hosts and the user; see docs/clusters.md.
cluster_name: raydt

provider:
  type: local
  head_ip: HEAD_HOST
  worker_ips: [WORKER_HOST_1, WORKER_HOST_2]

auth:
  ssh_user: SSH_USER
  # `ray up` copies this key to the head, so make one that opens these servers and nothing else.
  ssh_private_key: ~/.ssh/raydt

auth_mode: token

# These go to every node: never list a data file here.
file_mounts:
  ~/.raydt/node: cluster/node
  ~/.raydt/wheels: cluster/wheels

setup_commands:
  - bash ~/.raydt/node/install.sh

head_start_ray_commands:
  - ray stop
  - >-
    source ~/.raydt/node/daemon.sh &&
    ray start --head --port=6379 --node-ip-address=$NODE_IP --dashboard-host=127.0.0.1
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
  - python ~/.raydt/node/wait_for_workers.py

worker_start_ray_commands:
  - ray stop
  - >-
    source ~/.raydt/node/daemon.sh && bash ~/.raydt/node/stop_with_head.sh
    ray start --address=$RAY_HEAD_IP:6379 --node-ip-address=$NODE_IP --disable-usage-stats
