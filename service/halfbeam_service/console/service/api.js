// The service's routes. URLs are relative to this file, so a proxy's path prefix is kept.

import { Stored } from "../stored.js";

const BASE = new URL("../../v1/", import.meta.url);
const TIMEOUT_MS = 5000;

export const token = new Stored("sessionStorage", "token");

/** The service answered with an error. Any other failure means that it could not be reached. */
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

async function request(method, path, body) {
  const headers = {};
  if (token.read()) headers.Authorization = `Bearer ${token.read()}`;
  if (body) headers["Content-Type"] = "application/json";
  const response = await fetch(new URL(path, BASE), {
    method,
    headers,
    body: body && JSON.stringify(body),
    cache: "no-store",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (response.ok) return method === "DELETE" ? undefined : response.json();
  const answer = await response.json().catch(() => ({}));
  throw new Refusal(response.status, answer.detail ?? `the service answered ${response.status}`);
}

const targetPath = (name) => `targets/${encodeURIComponent(name)}`;

export const getStatus = () => request("GET", "status");
export const getMap = () => request("GET", "map");
export const putTarget = (name, aim) => request("PUT", targetPath(name), aim);
export const deleteTarget = (name) => request("DELETE", targetPath(name));
export const postLock = (name, talker) =>
  request("POST", `${targetPath(name)}/lock`, talker && { talker });
export const putEveryone = (enabled) => request("PUT", "everyone", { enabled });
export const putMute = (muted) => request("PUT", "mute", { muted });

/** `route` is "stream" or "events". */
export function openSocket(route, query) {
  const url = new URL(route, BASE);
  url.protocol = url.protocol.replace("http", "ws");
  url.search = new URLSearchParams(query);
  if (token.read()) url.searchParams.set("token", token.read());
  const socket = new WebSocket(url);
  socket.binaryType = "arraybuffer";
  return socket;
}
