// A node-opcua server that takes its set-up, then commands, as lines of JSON on standard input.
"use strict";
const fs = require("node:fs");
const path = require("node:path");
const readline = require("node:readline");
// The parts, because the whole package takes much longer to load.
const { OPCUAServer } = require("node-opcua-server");
const { OPCUACertificateManager } = require("node-opcua-certificate-manager");
const { DataValue } = require("node-opcua-data-value");
const { MessageSecurityMode, SecurityPolicy } = require("node-opcua-secure-channel");
const { StatusCodes, coerceStatusCode } = require("node-opcua-status-code");
const { DataType, Variant } = require("node-opcua-variant");

const KINDS = { number: "Double", boolean: "Boolean", string: "String" };
const tags = new Map();
const writes = [];

function answer(value) {
  console.log("answer " + JSON.stringify(value ?? null));
}

function read(node) {
  const tag = tags.get(node);
  const value = tag.beating ? Math.floor(performance.now() / 200) : tag.value;
  return new DataValue({
    value: new Variant({ dataType: DataType[tag.kind], value }),
    statusCode: coerceStatusCode(tag.status),
    sourceTimestamp: new Date(),
  });
}

function take(node, written) {
  const tag = tags.get(node);
  writes.push([node, written.value.value]);
  if (tag.writable === "refused") return StatusCodes.BadNotWritable;
  if (tag.writable === "kept") tag.value = written.value.value;
  return StatusCodes.Good;
}

function set(space, { node, value, kind, status = 0, beating = false, writable }) {
  const earlier = tags.get(node);
  value = value === "not a number" ? NaN : value;
  writable ??= earlier?.writable;
  kind ??= earlier?.writable ? earlier.kind : KINDS[typeof value];
  tags.set(node, { value, kind, status, beating, writable });
  if (earlier) return;
  const access = writable ? "CurrentRead | CurrentWrite" : "CurrentRead";
  const binding = { timestamped_get: () => read(node) };
  if (writable) binding.timestamped_set = async (written) => take(node, written);
  space.getNamespace(Number(node.match(/^ns=(\d+)/)[1])).addVariable({
    organizedBy: space.rootFolder.objects,
    nodeId: node,
    browseName: node.split(";s=")[1],
    dataType: writable || kind === "Boolean" ? kind : "BaseDataType",
    accessLevel: access,
    userAccessLevel: access,
    minimumSamplingInterval: 0,
    value: binding,
  });
}

async function trusting(folder, certificate) {
  const manager = new OPCUACertificateManager({ rootFolder: folder, automaticallyAcceptUnknownCertificate: false });
  await manager.initialize();
  if (certificate) await manager.trustCertificate(fs.readFileSync(certificate));
  return manager;
}

async function securityOptions({ scratch, certificate, key, security }) {
  const common = {
    certificateFile: security?.certificate ?? certificate,
    privateKeyFile: security?.key ?? key,
    serverCertificateManager: await trusting(path.join(scratch, "applications"), security?.client),
    userCertificateManager: await trusting(path.join(scratch, "users"), security?.user),
  };
  if (!security) {
    return { ...common, securityPolicies: [SecurityPolicy.None], securityModes: [MessageSecurityMode.None] };
  }
  return {
    ...common,
    securityPolicies: ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"].map((name) => SecurityPolicy[name]),
    securityModes: [MessageSecurityMode.SignAndEncrypt],
    serverInfo: { applicationUri: security.uri },
    allowAnonymous: false,
    userManager: { isValidUser: (name, password) => name === security.login[0] && password === security.login[1] },
  };
}

async function start(setup) {
  const server = new OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: Number(setup.endpoint.split(":").at(-1)),
    serverCapabilities: { operationLimits: { maxNodesPerRead: setup.read_limit ?? 0 } },
    ...(await securityOptions(setup)),
  });
  await server.initialize();
  setup.namespaces.forEach((uri) => server.engine.addressSpace.registerNamespace(uri));
  setup.nodes.forEach((node) => set(server.engine.addressSpace, node));
  await server.start();
  return server;
}

async function main() {
  let server;
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const request = JSON.parse(line);
    if (!server) {
      server = await start(request);
      answer("ready");
    } else if (request.command === "set") {
      answer(set(server.engine.addressSpace, request));
    } else {
      answer(request.command === "writes" ? writes : server.currentSessionCount);
    }
  }
  process.exit(0);
}

main();
