// A PLC played by node-opcua, on loopback and hidden from discovery:  node plc.js FOLDER PORT
// Its clock is two hours slow. After each write it prints what its nodes hold, as JSON.
const dns = require("node:dns");
dns.lookupService = (_address, _port, done) => done(null, "plc"); // It would ask for its own name.
require("node:os").hostname = () => "localhost";

const RealDate = Date;
globalThis.Date = class extends RealDate {
  constructor(...given) {
    super(...(given.length ? given : [Date.now()]));
  }
  static now() {
    return RealDate.now() - 2 * 3600 * 1000;
  }
  static [Symbol.hasInstance](value) {
    return value instanceof RealDate;
  }
};

const ua = require("node-opcua");
const [folder, port] = process.argv.slice(2);
const NODES = {
  level: ["Int16", "Int16", 500],
  tenths: ["Int16", "Int16", -1],
  flag: ["Boolean", "Boolean", false],
  number: ["Number", "Float", -1],
  beat: ["Boolean", "Boolean", false],
  status: ["String", "String", ""],
};

async function main() {
  const trusting = (name) =>
    new ua.OPCUACertificateManager({
      rootFolder: `${folder}/${name}`,
      automaticallyAcceptUnknownCertificate: true,
    });
  const server = new ua.OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    registerServerMethod: ua.RegisterServerMethod.HIDDEN,
    serverCertificateManager: trusting("pki"),
    userCertificateManager: trusting("users"),
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const held = { beats: 0 };
  for (const [name, [dataType, kind, value]] of Object.entries(NODES)) {
    const node = space.getOwnNamespace().addVariable({
      organizedBy: space.rootFolder.objects,
      nodeId: `s=${name}`,
      browseName: name,
      dataType,
    });
    node.setValueFromSource({ dataType: kind, value });
    held[name] = value;
    node.on("value_changed", (data) => {
      held.beats += name === "beat" && data.value.value !== held.beat;
      held[name] = data.value.value;
      console.log(JSON.stringify(held));
    });
  }
  await server.start();
  console.log(JSON.stringify({ certificate: server.certificateFile }));
}

main();
