package words

// HowToLoadModules ends each message about a module that is not loaded.
const HowToLoadModules = "set spec.modules to Bundled for the modules that the image ships, " +
	"or name a module's file in config.loadmodule"
