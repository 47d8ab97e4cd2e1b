# Start one of these; each prints its token. See docs/deployment.md.
#   docker compose -f docker/compose.yaml up demo
#   RECORDINGS="$PWD/scene" HALFBEAM_AZIMUTH=40 docker compose -f docker/compose.yaml up replay
#   HALFBEAM_DEVICE=UMA16 HALFBEAM_ARRAY=uma-16 docker compose -f docker/compose.yaml up live
#
# PUBLISH                Where the host listens. 0.0.0.0:8765 lets other machines in.
# RECORDINGS, RECORDING  The folder that `replay` mounts, and the file in it. `halfbeam demo --save
#                        scene` makes the defaults.
# HALFBEAM_DEVICE        See `docker compose -f docker/compose.yaml run --rm live halfbeam devices`.
# AUDIO_GID              The group that owns /dev/snd on the host: `getent group audio`.
x-halfbeam: &halfbeam
  image: halfbeam
  build:
    context: ..
    dockerfile: docker/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ports: ["${PUBLISH:-127.0.0.1:8765}:8765"]
  # Each is passed on if it is set.
  environment:
    - HALFBEAM_TOKEN
    - HALFBEAM_CHANNELS
    - HALFBEAM_AZIMUTH
    - HALFBEAM_ELEVATION
    - HALFBEAM_DISTANCE
    - HALFBEAM_INPUT_RATE
    - HALFBEAM_INPUT_CHANNELS

services:
  demo:
    <<: *halfbeam

  replay:
    <<: *halfbeam
    profiles: [replay]
    command:
      - halfbeam
      - serve
      - ${RECORDING:-scene.wav}
      - --array=${HALFBEAM_ARRAY:-grid-8+8}
      - --loop
    volumes: ["${RECORDINGS:-../scene}:/data:ro"]

  live:
    <<: *halfbeam
    profiles: [live]
    command:
      - halfbeam
      - serve
      - --device=${HALFBEAM_DEVICE:-UMA16}
      - --array=${HALFBEAM_ARRAY:-uma-16}
    restart: unless-stopped
    group_add: ["${AUDIO_GID:-29}"]
    devices: [/dev/snd:/dev/snd]
    # `devices` gives only what is there at the start. These two add what is plugged in later.
    volumes: [/dev/snd:/dev/snd]
    device_cgroup_rules: ["c 116:* rw"]
