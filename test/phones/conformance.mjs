import { sqlBackend } from '@fmtc/backend-sql';
import { conformanceTests } from '@fmtc/testing/conformance';

/** `open(name)` resolves to `{ drive, close }`, where `drive()` gives a driver on that database. Throws with every failure. */
export async function checkDriver(open) {
  let count = 0;
  const createStorage = async () => {
    const { drive, close } = await open(`root${count++}`);
    return { connect: () => sqlBackend({ driver: drive() }), dispose: close };
  };
  const failures = [];
  for (const { name, run } of conformanceTests({ createStorage }))
    await run().catch((error) => failures.push(`${name}: ${error.message}`));
  if (failures.length > 0) throw new Error(failures.join('\n'));
  return `${count} conformance tests`;
}
