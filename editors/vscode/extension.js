// Starts `emlc lsp` for .eml files, and again when the setting that names the command changes.
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

async function start() {
  const command = vscode.workspace.getConfiguration("eml").get("command");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "eml" }));
  client = new LanguageClient("eml", "EML", { command, args: ["lsp"] }, { documentSelector });
  try {
    await client.start();
  } catch {
    vscode.window.showErrorMessage(`Cannot start "${command} lsp". Set "eml.command" to the full path of emlc.`);
  }
}

async function stop() {
  if (client?.isRunning()) await client.stop();
}

exports.activate = (context) => {
  const restart = () => stop().then(start);
  context.subscriptions.push(
    vscode.commands.registerCommand("eml.restart", restart),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("eml.command") && restart()),
  );
  return start();
};

exports.deactivate = stop;
