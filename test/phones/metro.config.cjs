const config = require('@react-native/metro-config').getDefaultConfig(__dirname);

// The program sets up what it needs of React Native itself, as the rest wants native modules.
module.exports = {
  ...config,
  serializer: { ...config.serializer, getModulesRunBeforeMainModule: () => [], getPolyfills: () => [] },
  resolver: { ...config.resolver, useWatchman: false },
};
