package release

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/internal/testkit"
)

// TestEachPackageCompilesOnlyWhatItMay lists all that a package may bring in, besides the standard library.
func TestEachPackageCompilesOnlyWhatItMay(t *testing.T) {
	types := []string{"auth", "exchange", "internal/book", "internal/budget", "internal/flight", "internal/num", "internal/urgent", "github.com/shopspring/decimal"}
	provider := append([]string{"driverkit", "internal/httpx", "internal/socket", "github.com/coder/websocket", "internal/wire"}, types...)
	curve := []string{"internal/curve", "filippo.io/edwards25519", "github.com/btcsuite/btcutil/base58", "golang.org/x/crypto", "golang.org/x/sys"}
	packages := map[string][]string{
		"auth": nil, "exchange": types, "wxauth": append([]string{"auth"}, curve...),
		"paper": append([]string{"internal/engine"}, types...),
		"wx":    slices.Concat(provider, curve, []string{"wxauth"}),
		// The sandbox shares no signing or wire code with the clients, so that one mistake cannot pass on both sides.
		"sandbox": slices.Concat(types, curve, []string{"internal/engine", "golang.org/x/net/idna", "golang.org/x/text", "github.com/coder/websocket", "github.com/golang-jwt/jwt/v5"}),
	}
	for _, p := range bourse.Providers() {
		if packages[p.Name] == nil {
			packages[p.Name] = provider
		}
	}
	for name, allowed := range packages {
		for dep := range strings.FieldsSeq(run(t, testkit.Path(), nil, "go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", "./"+name)) {
			dep = strings.TrimPrefix(dep, module+"/")
			assert.True(t, slices.ContainsFunc(append(allowed, name), func(ok string) bool { return strings.HasPrefix(dep+"/", ok+"/") }),
				"%s imports %s", name, dep)
		}
	}
}

func TestTheCommandAndTheExamplesUseOnlyExportedNames(t *testing.T) {
	imports := run(t, testkit.Path(), nil, "go", "list", "-f", `{{join .Imports " "}}`, "./cmd/...", "./examples/...")
	assert.Contains(t, imports, module+"/exchange")
	assert.NotContains(t, imports, module+"/internal/")
}

// The exchanges that trade today prove that an outside driver can do all that ours do.
func TestTheLiveExchangesImportNothingInternal(t *testing.T) {
	imports := run(t, testkit.Path(), nil, "go", "list", "-f", `{{join .Imports " "}}`, "./binance", "./okx", "./kraken", "./coinbase", "./bybit")
	assert.Contains(t, imports, module+"/driverkit")
	assert.NotContains(t, imports, module+"/internal/")
}
