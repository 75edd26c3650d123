package main

import (
	"cmp"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bourse/bourse/auth"
)

// The variables that are not one of every provider's four.
const (
	exchangeVariable   = "BOURSE_EXCHANGE"
	privateKeyVariable = "WX_PRIVATE_KEY"
	walletVariable     = "WX_WALLET_URL"
)

// maxInput bounds an env file and a request's body.
const maxInput = 1 << 20

// environment is an env file laid over the process's own variables. The file wins, as naming it is the more deliberate.
type environment struct {
	path string
	file map[string]string
	// misnamed are the file's variables whose names are near to one that is read.
	misnamed []string
}

func loadEnvironment(path string) (environment, error) {
	if path == "" {
		return environment{}, nil
	}
	data, err := readInputFile(path)
	if err != nil {
		return environment{}, usagef("--env-file: %v", err)
	}
	text, _ := decodeText(data) // parsing reports what is wrong with the encoding
	if isKeyFile(text) {
		return environment{}, usagef("%s is a key file, not an env file: name it in NAME_SECRET_FILE, such as COINBASE_SECRET_FILE", path)
	}
	var misnamed []string
	file, err := parseEnvFile(data, func(name string) bool {
		if meantVariable(name) != "" {
			misnamed = append(misnamed, name)
		}
		return knownVariable(name)
	})
	if err != nil {
		return environment{}, usagef("%s: %v", path, err)
	}
	if len(file) == 0 {
		// Going on would quietly use whatever keys the environment has.
		advice := cmp.Or(renameAdvice(misnamed), "use names like OKX_KEY and OKX_SECRET")
		return environment{}, usagef("%s sets no variable that bourse reads: %s", path, advice)
	}
	return environment{path: path, file: file, misnamed: misnamed}, nil
}

func readInputFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxInput+1))
	if len(data) > maxInput {
		return nil, usagef("%s is over the limit of %d MiB", path, maxInput>>20)
	}
	return data, err
}

func knownVariable(name string) bool {
	shared := []string{exchangeVariable, walletVariable, controlVariable, tierVariable}
	return slices.Contains(shared, name) || slices.ContainsFunc(providers(), func(p provider) bool {
		return name == p.variable("BASE_URL") || name == p.variable("SITE") || slices.Contains(keyVariables(p), name)
	})
}

func keyVariables(p provider) []string {
	names := []string{p.variable("KEY"), p.variable("SECRET"), p.variable("SECRET_FILE"), p.variable("PASSPHRASE")}
	if p.Name == wxName {
		names = append(names, privateKeyVariable)
	}
	return names
}

// get reads a setting that is not a key.
func (e environment) get(name string) string {
	value, ok := e.file[name]
	if !ok {
		value = os.Getenv(name)
	}
	return strings.TrimSpace(value)
}

// keys are one provider's, and where they were looked for.
type keys struct {
	auth.Credentials
	privateKey string // WX Network's, in place of a seed phrase
	source     string
	misnamed   []string // variables that seem meant for this provider, and are not read
	err        error    // why the secret's file gave no secret
}

// given reports whether someone has tried to set any of the keys.
func (k keys) given() bool {
	return k.Credentials != auth.Credentials{} || k.privateKey != "" || k.err != nil || len(k.misnamed) > 0
}

// keys takes all of a provider's keys from one place, so that two accounts are never mixed.
func (e environment) keys(p provider) keys {
	k, get := keys{source: "the environment", Credentials: auth.FromEnv(strings.ToUpper(p.Name))}, os.Getenv
	folder := "" // where a relative path starts
	for _, variable := range os.Environ() {
		name, _, _ := strings.Cut(variable, "=")
		k.misnamed = append(k.misnamed, name)
	}
	inFile := slices.ContainsFunc(keyVariables(p), func(name string) bool { _, ok := e.file[name]; return ok })
	meantForThis := func(name string) bool { return slices.Contains(keyVariables(p), meantVariable(name)) }
	// A file whose keys are all misnamed must not be passed over for the keys of another account in the environment.
	if inFile || slices.ContainsFunc(e.misnamed, meantForThis) {
		k.misnamed = slices.Clone(e.misnamed)
		get = func(name string) string { return e.file[name] }
		k.source, folder = e.path, filepath.Dir(e.path)
		k.Key, k.Secret, k.Passphrase = get(p.variable("KEY")), get(p.variable("SECRET")), get(p.variable("PASSPHRASE"))
	}
	k.misnamed = slices.DeleteFunc(k.misnamed, func(name string) bool { return !meantForThis(name) })
	if p.Name == wxName {
		k.privateKey = strings.TrimSpace(get(privateKeyVariable))
	}
	path := strings.TrimSpace(get(p.variable("SECRET_FILE")))
	switch {
	case path == "":
	case k.Secret != "":
		k.err = classAuth.errorf("both %s and %s are set in %s: keep one", p.variable("SECRET"), p.variable("SECRET_FILE"), k.source)
	default:
		k.Secret, k.err = readSecretFile(p.variable("SECRET_FILE"), folder, path)
	}
	return k
}

// readSecretFile never repeats the path in an error, since it may be the secret itself, put in the wrong variable.
func readSecretFile(variable, folder, path string) (string, error) {
	home, err := os.UserHomeDir()
	rest, fromHome := strings.CutPrefix(path, "~/")
	switch {
	case fromHome && err == nil:
		path = filepath.Join(home, rest)
	case !filepath.IsAbs(path):
		path = filepath.Join(folder, path)
	}
	var text string
	data, err := readInputFile(path)
	if err == nil {
		text, err = decodeText(data)
	}
	if err != nil {
		return "", classAuth.errorf("the file that %s names cannot be read: %v", variable, withoutPath(err))
	}
	// Spaces stay, because they count in a seed phrase.
	text = strings.Trim(strings.TrimPrefix(text, "\ufeff"), "\n")
	if text == "" {
		return "", classAuth.errorf("the file that %s names is empty", variable)
	}
	return text, nil
}

// values gives the keys by the ends of their variables' names.
func (k keys) values() map[string]string {
	return map[string]string{"KEY": k.Key, "SECRET": k.Secret, "PASSPHRASE": k.Passphrase}
}
