// One QuickFIX session, steered from standard input. It prints all that it sends, receives and hands over.
// usage: quickfix_peer SETTINGS [LISTENING_FD]    With a descriptor it is the acceptor.
#include <quickfix/Application.h>
#include <quickfix/Session.h>
#include <quickfix/SessionFactory.h>
#include <quickfix/ThreadedSocketConnection.h>
#include <quickfix/ThreadedSocketInitiator.h>

#include <algorithm>
#include <iostream>
#include <mutex>
#include <sstream>
#include <thread>

void say(const char* what, std::string text) {
  static std::mutex one_at_a_time;
  std::lock_guard<std::mutex> lock(one_at_a_time);
  std::cout << what << ' ' << text << std::endl;
}

struct Peer : FIX::NullApplication, FIX::NullLog, FIX::LogFactory {
  void onLogon(const FIX::SessionID&) override { say("logon", ""); }
  void onLogout(const FIX::SessionID&) override { say("logout", ""); }
  void fromApp(const FIX::Message& message, const FIX::SessionID&) throw() override { say("app", message.toString()); }
  void onIncoming(const std::string& wire) override { say("in", wire); }
  void onOutgoing(const std::string& wire) override { say("out", wire); }
  void onEvent(const std::string& text) override { say("event", text); }
  FIX::Log* create() override { return this; }
  FIX::Log* create(const FIX::SessionID&) override { return this; }
  void destroy(FIX::Log*) override {}
};

// QuickFIX's own acceptor would listen on every interface, so its connections are served from our socket.
void accept_for_ever(int listener, FIX::SessionID id, FIX::Log* log) {
  for (;;) {
    FIX::ThreadedSocketConnection connection(accept(listener, nullptr, nullptr), {id}, log);
    while (connection.read()) {}
  }
}

FIX::Message message_of(const std::string& text) {
  FIX::Message message;
  std::istringstream fields(text);
  for (std::string field; std::getline(fields, field, '|');) {
    int tag = std::stoi(field);
    FIX::FieldMap& part = tag == 35 ? static_cast<FIX::FieldMap&>(message.getHeader()) : message;
    part.setField(tag, field.substr(field.find('=') + 1));
  }
  return message;
}

int main(int argc, char** argv) {
  signal(SIGPIPE, SIG_IGN);
  FIX::SessionSettings settings{std::string(argv[1])};
  FIX::SessionID id = *settings.getSessions().begin();
  FIX::MemoryStoreFactory store;
  Peer peer;
  if (argc > 2) {
    FIX::SessionFactory(peer, store, &peer).create(id, settings.get(id));
    std::thread(accept_for_ever, std::stoi(argv[2]), id, &peer).detach();
  } else {
    (new FIX::ThreadedSocketInitiator(peer, store, settings, peer))->start();
  }
  FIX::Session& session = *FIX::Session::lookupSession(id);
  for (std::string command, argument; std::cin >> command >> argument;) {
    if (command == "send") {
      FIX::Message message = message_of(argument);
      session.send(message);
    } else if (command == "expect") {
      session.setNextTargetMsgSeqNum(std::stoi(argument));
    } else if (command == "logout") {
      session.logout(argument);
    }
    say("done", command);
  }
  _exit(0);
}
