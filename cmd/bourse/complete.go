package main

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/exchange"
)

// completionTime is as long as a person will wait after pressing Tab.
const completionTime = 5 * time.Second

// completable is a name that no shell would take for anything but a word.
var completable = regexp.MustCompile(`^[\pL\pN][\pL\pN/._-]*$`)

// completeSymbol completes the first argument as a symbol.
func (a *app) completeSymbol(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return a.completeSymbols(cmd, args, typed)
}

// completeSymbols completes any argument as a symbol.
func (a *app) completeSymbols(cmd *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	return a.completeFromMarkets(cmd, typed, func(m exchange.Market) []string {
		for _, separator := range []string{"/", "-", "_", ""} {
			symbol := strings.Replace(m.Symbol, "/", separator, 1)
			if hasPrefixFold(symbol, typed) {
				return []string{symbol}
			}
		}
		return nil
	})
}

// completeAsset completes the first argument as an asset that some market trades.
func (a *app) completeAsset(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return a.completeFromMarkets(cmd, typed, func(m exchange.Market) []string { return []string{m.Base, m.Quote} })
}

// completeFromMarkets asks the exchange, without keys. A completion has nowhere to show an error, so it gives nothing.
func (a *app) completeFromMarkets(cmd *cobra.Command, typed string, names func(exchange.Market) []string,
) (found []string, _ cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(cmd.Context(), completionTime)
	defer cancel()
	// The flags of the line that is being completed have only now been read.
	if a.start(cmd, nil) != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	client, err := a.connect(public)
	if err != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	markets, _ := client.Markets(ctx)
	for _, m := range markets {
		for _, name := range names(m) {
			if !completable.MatchString(name) || !hasPrefixFold(name, typed) {
				continue
			}
			// A shell drops what does not begin exactly as typed.
			rest := name[len(typed):]
			if typed != strings.ToUpper(typed) {
				rest = strings.ToLower(rest)
			}
			found = append(found, typed+rest)
		}
	}
	slices.Sort(found)
	return slices.Compact(found), cobra.ShellCompDirectiveNoFileComp
}

func hasPrefixFold(text, prefix string) bool {
	return len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix)
}
