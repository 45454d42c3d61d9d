// Calls each job of the module, and prints its error as a part of what is allowed: node run.mjs MODULE.wasm
import { readFileSync } from "node:fs";

const nile = readFileSync(new URL("../data/nile.txt", import.meta.url), "utf8").trim().split(/\s+/);
const logDensity = (y) => -0.5 * (Math.log(2 * Math.PI * 1e4) + (y - 900) ** 2 / 1e4);

// The right answer, and the error that is allowed.
const answers = {
  normal_quantile: [1.959963984540054, 1e-14],
  line_slope: [1.98, 1e-14],
  settled_variance: [(Math.sqrt(5) - 1) / 2, 1e-14],
  nile_noise: [15099, 1], // Durbin and Koopman
  bridge_variance: [0.75, 1e-14],
  chain_log_likelihood: [nile.reduce((sum, y) => sum + logDensity(y), 0), 1e-10], // All states emit alike.
  high_rate: [130, 1e-9],
  airline_ma: [-0.40183, 2e-5], // Stata
  nile_change: [1898, 0.5], // Cobb
  median_variance: [1 - Math.sqrt(3) / Math.PI, 0.008], // Four standard errors
};

// It needs no imports.
const { instance } = await WebAssembly.instantiate(readFileSync(process.argv[2]));
for (const [name, [answer, allowed]] of Object.entries(answers)) {
  const found = instance.exports[name]();
  const share = Math.abs(found - answer) / allowed;
  console.log(name, found, share);
  if (!(share <= 1)) process.exitCode = 1;
}
