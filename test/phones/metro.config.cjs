const config = require('@react-native/metro-config').getDefaultConfig(__dirname);

// The program sets up what it needs of React Native itself, as the rest wants native modules.
module.exports = {
  ...config,
  serializer: { ...config.serializer, getModulesRunBeforeMainModule: () => [], getPolyfills: () => [] },
  // Expo's default, under which every module runs at the start.
  transformer: { ...config.transformer, getTransformOptions: async () => ({ transform: { inlineRequires: false } }) },
  resolver: { ...config.resolver, useWatchman: false },
};
