// Requests to the server. This file's own address holds the token, and so do those that are made from it.

export const addressOf = (path) => new URL(`../${path}`, import.meta.url).href;

async function request(path, options) {
  let response;
  try {
    response = await fetch(addressOf(`api/${path}`), options);
  } catch {
    throw new Error("ecgpipe review has stopped. Start it again, and open the address that it prints");
  }
  if (response.ok) return response.json();
  if (response.status === 403) throw new Error("ecgpipe review was started again. Open the new address that it printed");
  const answer = await response.json().catch(() => ({ fault: "ecgpipe failed unexpectedly; its terminal says how" }));
  throw Object.assign(new Error(answer.fault), { isRefusal: response.status === 409 });
}

export const get = (path, query = {}) => request(`${path}?${new URLSearchParams(query)}`);

export const post = (path, body = {}) =>
  request(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

// Makes `work` run once at a time. Calls that come meanwhile are answered together, by one more run.
export function oneAtATime(work) {
  let last = Promise.resolve();
  let waiting = null;
  return () => {
    waiting ??= last = last
      .catch(() => {})
      .then(() => {
        waiting = null;
        return work();
      });
    return waiting;
  };
}
