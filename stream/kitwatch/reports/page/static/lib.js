// The vendored libraries. `html` builds elements and never parses data, so every name stays text.

export const html = htm.bind(preact.h);
export const { render } = preact;
export const { useEffect, useLayoutEffect, useRef, useState } = preactHooks;

/** Holds `route`, `plant` (the outline), `status` (null in a file) and `paused`. */
export const Page = preact.createContext({});
export const usePage = () => preactHooks.useContext(Page);
