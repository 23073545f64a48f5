// node-opcua as an independent client: a line of JSON for each change, after one for the session.
const ua = require("node-opcua-client");
const [url, userName, password, insecure] = process.argv.slice(2);
const say = (found) => console.log("=" + JSON.stringify(found));

async function children(session, nodeId) {
  return (await session.browse({ nodeId, resultMask: 63, referenceTypeId: "HierarchicalReferences", includeSubtypes: true })).references;
}

async function main() {
  const secure = userName && !insecure;
  const client = ua.OPCUAClient.create({
    endpointMustExist: false,
    connectionStrategy: { maxRetry: 0 },
    securityMode: secure ? "SignAndEncrypt" : "None",
    securityPolicy: secure ? "Basic256Sha256" : "None",
  });
  await client.connect(url);
  const session = await client.createSession(password ? { type: 1, userName, password } : undefined);
  const site = (await children(session, "ObjectsFolder")).find((r) => r.browseName.name === "roof");
  const subscription = await session.createSubscription2({ requestedPublishingInterval: 50, publishingEnabled: true });
  const variables = await children(session, site.nodeId);
  const units = {};
  for (const { nodeId, browseName } of variables) {
    for (const property of await children(session, nodeId)) {
      units[browseName.name] = (await session.read({ nodeId: property.nodeId })).value.value.displayName.text;
    }
  }
  const value = { value: { dataType: "Double", value: 1 } };
  const write = await session.write({ nodeId: variables[0].nodeId, attributeId: 13, value });
  say({ name: "session", units, write: write.name });
  const curve = variables.find(({ browseName }) => browseName.name === "Forecast/P50");
  const part = { nodeId: curve.nodeId, browseName: { name: "part" }, indexRange: "10:12" };
  for (const { nodeId, browseName, indexRange } of [...variables, part]) {
    const item = await subscription.monitor({ nodeId, attributeId: 13, indexRange }, { queueSize: 5 }, ua.TimestampsToReturn.Both);
    item.on("changed", ({ value: { value }, statusCode, sourceTimestamp }) =>
      say({ name: browseName.name, value: ArrayBuffer.isView(value) ? Array.from(value) : value, status: statusCode.name, time: sourceTimestamp }));
  }
}

main().catch((error) => {
  say({ name: "session", error: error.message });
  process.exit(1);
});
