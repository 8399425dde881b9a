// What the gateway tells the page about itself. main.js fills it before anything else runs.

export const settings = {};
