// The view and its filters live after the # of the URL, which works in a file too.

import { useEffect, useState } from "./lib.js";

const read = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function useRoute() {
  const [route, setRoute] = useState(read);
  useEffect(() => {
    const follow = () => setRoute(read());
    addEventListener("hashchange", follow);
    follow();
    return () => removeEventListener("hashchange", follow);
  }, []);
  return route;
}

export function queryString(fields) {
  return new URLSearchParams(
    Object.entries(fields).filter(([, value]) => value != null && value !== ""),
  ).toString();
}

/** The address of another view, under the same filters. */
export function toView(view, name) {
  const { line, period, by } = read();
  return `#${queryString({ view, name, line, period, by })}`;
}

/** The address of this view with some fields changed. */
export const changed = (fields) => `#${queryString({ ...read(), ...fields })}`;
